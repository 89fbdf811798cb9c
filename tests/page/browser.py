"""Real Chromium, and a simulated person who sees only what it draws."""

import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import Error, sync_playwright

LANDSCAPE = {"width": 1180, "height": 820}
PORTRAIT = {"width": 820, "height": 1180}
PATIENCE_MS = 240_000
# The person answers this long after a flash, as behind a slow screen. Word of the flash then has time to
# reach them through the browser's driver, even on a busy machine.
SCREEN_DELAY_S = 0.1

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# It reads the document alone, and knows nothing of what the daemon sent or the page reported.
_EYES = """
addEventListener("DOMContentLoaded", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  let wasLit = false;
  new MutationObserver(() => {
    const lit = all("#grid .lit").map((key) => key.dataset.symbol);
    if (lit.length && !wasLit) {
      const view = {
        calibration: !document.querySelector("#progress").hidden,
        marked: all(".cued")[0]?.dataset.symbol ?? null,
        asleep: all("#stage.asleep").length > 0,
        text: [...document.querySelector("#text").childNodes].find((node) => node.nodeType === 3)?.data ?? "",
        grid: { keys: all("#grid [data-symbol]").map((key) => ({ ...key.dataset, label: key.textContent })) },
      };
      requestAnimationFrame((shownAt) => window.seen(view, performance.timeOrigin + shownAt, lit));
    }
    wasLit = lit.length > 0;
  }).observe(document.querySelector("#grid"), { attributeFilter: ["class"], subtree: true });
});
"""


class NoBrowser(Exception):
    pass


@contextmanager
def chromium():
    """The one on the PATH, or else Playwright's own."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        except Error as error:
            raise NoBrowser(f"no Chromium to drive: {str(error).splitlines()[0]}") from None
        try:
            yield browser
        finally:
            browser.close()


def open_tab(browser, url, see=None, viewport=LANDSCAPE, **options):
    """A page with storage of its own. `see(view, onset_s, symbols)` hears of each flash that it draws."""
    tab = browser.new_context(viewport=viewport, **options).new_page()
    tab.set_default_timeout(PATIENCE_MS)
    tab.faults = []
    tab.on("pageerror", lambda error: tab.faults.append(str(error)))
    tab.on("console", lambda line: "Security Policy" in line.text and tab.faults.append(line.text))
    if see:
        ahead_s = time.time() - time.monotonic()
        tab.expose_function("seen", lambda view, at_ms, lit: see(view, at_ms / 1000 - ahead_s, lit))
        tab.add_init_script(_EYES)
    tab.goto(url)
    return tab


def behind_slow_screen(see):
    return lambda view, onset_s, symbols: see(view, onset_s + SCREEN_DELAY_S, symbols)


def wait_for_text(tab, text):
    tab.wait_for_function(
        """(wanted) => {
          const shown = [...document.querySelector("#text").childNodes].find((node) => node.nodeType === 3);
          return (shown?.data ?? "").trim().toLowerCase() === wanted;
        }""",
        arg=text.lower(),
        polling=100,
    )
