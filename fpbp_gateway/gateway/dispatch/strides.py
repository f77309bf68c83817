"""The devices' learnt strides, between the workers that learn them and the database that keeps them."""

from collections.abc import Iterable, Mapping

from fpbp_gateway.model.stride import Stride

_MOST_KNOWN = 50_000  # devices; where ids rotate, the longest unseen make room
_WORTH_SAVING_STEPS = 50  # since it was last noted; so a device that hardly walks leaves no row


class Strides:
    def __init__(self) -> None:
        self.known: dict[str, Stride] = {}
        self.unsaved: dict[str, Stride] = {}

    def learn(self, device: str, stride: Stride) -> None:
        if stride.steps >= self.known.get(device, Stride()).steps + _WORTH_SAVING_STEPS:
            self.unsaved[device] = stride
            self._note(device, stride)

    def take_up(self, stored: Mapping[str, Stride]) -> None:
        """Another gateway may have learnt more."""
        for device, stride in stored.items():
            if stride.steps > self.known.get(device, Stride()).steps:
                self._note(device, stride)

    def forget(self, devices: Iterable[str]) -> None:
        for device in devices:
            self.known.pop(device, None)
            self.unsaved.pop(device, None)

    def _note(self, device: str, stride: Stride) -> None:
        self.known.pop(device, None)
        self.known[device] = stride
        if len(self.known) > _MOST_KNOWN:
            self.forget([next(iter(self.known))])
