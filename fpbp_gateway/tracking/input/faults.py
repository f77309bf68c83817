"""The findings that stand against one device."""

from fpbp_gateway.model.findings import DeviceCode, Finding


class Faults:
    def __init__(self) -> None:
        self.current: tuple[Finding, ...] = ()
        """One for each code. It is another object after each change."""
        self._messages: dict[tuple[DeviceCode, str], str] = {}

    def report(self, code: DeviceCode, message: str, stream: str = "") -> None:
        if self._messages.get((code, stream)) != message:
            self._messages[code, stream] = message
            self._list()

    def clear(self, code: DeviceCode, stream: str = "") -> None:
        if self._messages.pop((code, stream), None):
            self._list()

    def _list(self) -> None:
        first = {code: message for (code, _), message in reversed(self._messages.items())}
        self.current = tuple(Finding(code, message) for code, message in sorted(first.items()))
