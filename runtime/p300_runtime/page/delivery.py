"""Where speech, calls and keys go, as the person's settings say."""

from collections.abc import Container

from p300_bridge.errors import UserError
from p300_runtime.daemon.outputs import JsonLines, Output, Outputs, Speech
from p300_runtime.page.audience import Audience, Client
from p300_runtime.page.views import SHOWN_CHARACTERS
from p300_runtime.state import Settings


class Delivery:
    def __init__(self, audience: Audience, outputs: Outputs, lines: JsonLines | None) -> None:
        self.outputs = outputs
        self.problems: dict[str, str] = {}  # with outputs that are wanted and cannot start
        self._audience, self._lines = audience, lines
        self._settings = Settings()
        self._speech: Speech | None = None
        self._voice: str | None = None

    def follow(self, settings: Settings) -> None:
        self._settings = settings
        wanted = {"usb": settings.usb_keyboard, "lsl": settings.lsl_selections}
        self.problems = self.outputs.choose(name for name in wanted if wanted[name])
        voice = settings.voice.lower() if settings.speech == "device" else None
        if voice != self._voice or not self._speech:
            self.close()
            try:
                self._voice, self._speech = voice, Speech(voice) if voice else None
            except UserError as problem:
                self.problems["speech"] = str(problem)

    def require(self, flagged: Container[str]) -> None:
        """Refuse to go on without an output whose setting a flag has switched on."""
        settings = {"usb": "usb_keyboard", "lsl": "lsl_selections", "speech": "speech"}
        for name, problem in self.problems.items():
            if settings[name] in flagged:
                raise UserError(problem)

    def speak(self, text: str, page: Client | None) -> None:
        self.outputs.speak(text)
        self.say(text, page)

    def say(self, text: str, page: Client | None) -> None:
        """Aloud only. The page steps in for a device that cannot speak."""
        if self._speech:
            self._speech.speak(text)
        elif page and self._settings.speech != "off":
            page.send("speak", text=text)

    def call(self) -> None:
        """On every page, since the carer's may be in another room."""
        self._audience.show(calling=True)
        self._audience.send("chime")
        if self._speech:
            self._speech.speak("Please come.")
        if self._lines:
            self._lines.emit("call")

    def close(self) -> None:
        if self._speech:
            self._speech.close()
        self._speech = None


class Watching(Output):
    """Shows the pages what is chosen behind an outside presenter."""

    def __init__(self, audience: Audience) -> None:
        self._audience = audience
        self._text = ""

    def select(self, symbol: str) -> None:
        self._text += symbol.replace("_", " ") if len(symbol) == 1 else f" {symbol} "
        self._text = self._text[-SHOWN_CHARACTERS:]
        self._audience.show(text=self._text)
