"""Real Chromium. The simulated person sits behind the emulated Cyton, and answers what is really drawn."""

from collections import defaultdict

from p300_runtime.page.scripted import ScriptedPage
from tests.page.browser import PORTRAIT, behind_slow_screen, open_tab, wait_for_text
from tests.page.sitting import sitting, status

MARKUP = '<img src=x onerror="document.title=1"><b>Hi</b>'

# Headless Chromium has no voices. The first of these would send the text to the browser's maker.
VOICES = """() => {
  window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
  const voices = [{ lang: "en-US", localService: false }, { lang: "en-GB", localService: true }];
  speechSynthesis.getVoices = () => voices;
  speechSynthesis.speak = (utterance) => (window.said = utterance);
}"""


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def test_from_set_up_through_calibration_to_a_corrected_word_sleep_and_waking(browser, tmp_path):
    lit_at_s = defaultdict(list)
    with sitting(tmp_path, pause_s=1.0) as rig:

        def see(view, onset_s, symbols):
            for symbol in symbols:
                lit_at_s[symbol].append(onset_s)
            rig.typist.see(view, onset_s, symbols)

        tab = open_tab(browser, rig.url, behind_slow_screen(see), {"width": 800, "height": 600})
        tab.get_by_text("All 8 electrodes are good").wait_for()
        press(tab, "Calibrate")
        assert "seizure" in tab.inner_text("dialog") and not lit_at_s
        press(tab, "I understand, start")
        tab.locator("#result").wait_for()
        assert tab.inner_text("#result h1") == "The calibration went well"
        assert tab.locator("#result polyline.target").last.is_visible()
        cues = next(rig.state_dir.glob("people/me/recordings/*.tsv")).read_text().count("\tcue\t")
        assert 5 <= cues < 30  # it stopped once the model was good enough

        rig.typist.goal = "Hx"
        press(tab, "Start typing")
        wait_for_text(tab, "Hx")
        rig.typist.goal = "Hi"
        tab.reload()
        wait_for_text(tab, "Hi")
        assert {"event": "selection", "symbol": "Delete"} in rig.events

        rig.typist.then = "Sleep"
        tab.locator("#stage.asleep").wait_for()
        rig.typist.then = "Wake"
        tab.locator("#stage:not(.asleep)").wait_for()
        rig.typist.then = None

        tab.keyboard.press("a")
        assert tab.locator(".lit").count() == 0
        tab.get_by_role("heading", name="Paused").wait_for()
        flashes = sum(map(len, lit_at_s.values()))
        tab.wait_for_timeout(1500)
        assert sum(map(len, lit_at_s.values())) == flashes
        tab.keyboard.press("Space")
        tab.locator("#sheet").wait_for(state="hidden")
        assert not tab.faults
    for times_s in lit_at_s.values():  # WCAG 2.3.1, on what was really drawn
        assert all(later - first >= 1 for first, later in zip(times_s, times_s[3:], strict=False))


def test_markup_stays_text_and_one_page_presents_while_others_watch(browser, tmp_path, model):
    with sitting(tmp_path, model, warning_read=True) as rig:
        tab = open_tab(browser, rig.url + "#settings", viewport=PORTRAIT)
        tab.fill("[name=name]", "<i>Ana</i>")
        tab.fill("[name=phrases]", MARKUP)
        press(tab, "Save the phrases")
        tab.get_by_text("Saved the phrases").wait_for()
        assert tab.inner_text("#who") == "<i>Ana</i>"
        tab.evaluate(VOICES)
        press(tab, "Try the voice and the chime")
        assert tab.wait_for_function("() => window.said?.voice").json_value()["localService"]
        with tab.expect_download() as download:
            press(tab, "Download a backup")
        assert download.value.path().read_bytes().startswith(b"PK")

        with rig.page() as page:
            rig.typist.then = "Phrases"
            page.start("typing")
            assert tab.inner_text("[data-symbol=Phrase1]") == MARKUP
            rig.typist.then = "Phrase1"
            tab.locator("#text", has_text=MARKUP).wait_for()
            assert "Watching" in tab.inner_text("#hint")
            press(tab, "Pause")
            page.wait_for(lambda view: view["paused"])
        press(tab, "Set-up and settings")
        tab.get_by_role("link", name="History").click()
        assert MARKUP in tab.inner_text("#said li")
        assert tab.locator("main img, main b, #who i").count() == 0
        assert tab.title() == "p300edge" and not tab.faults


def test_a_remote_page_pairs_once_and_a_hidden_one_stops_the_flashes(browser, tmp_path, model):
    with sitting(tmp_path, model, warning_read=True) as rig, ScriptedPage(rig.port) as onlooker:
        tab = open_tab(browser, rig.url, extra_http_headers={"X-Forwarded-For": "192.0.2.7"})
        tab.fill("[name=secret]", "a guess")
        press(tab, "Pair")
        tab.get_by_text("That secret was not accepted").wait_for()
        tab.goto(rig.url + "#pair=" + (rig.state_dir / "pairing-secret").read_text().strip())
        tab.locator("#setup").wait_for()
        assert "pair=" not in tab.url
        tab.reload()
        press(tab, "Start typing")
        tab.wait_for_function("() => document.querySelector('.key.lit')")
        tab.evaluate("""() => {
          Object.defineProperty(document, "hidden", { value: true });
          document.dispatchEvent(new Event("visibilitychange"));
        }""")
        onlooker.wait_for(lambda view: "hidden" in view["waiting"])
        assert status(rig)["screen"]["abandoned_selections"] >= 1
