"""One line of the doctor's report."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "FAILED"]
    subject: str
    text: str
    fix: str = ""

    @classmethod
    def of_error(cls, subject: str, message: str) -> "Finding":
        """An error's message gives its fix after the first semicolon."""
        text, _, fix = message.partition("; ")
        return cls("FAILED", subject, text, fix)

    def __str__(self) -> str:
        line = f"{self.verdict:<8} {self.subject}: {self.text}"
        return f"{line}\n{'':<8} fix: {self.fix}" if self.fix else line
