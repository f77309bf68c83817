"""Someone at the set-up page in Chromium."""

from tests.support.processes import wait_for

SIZES = {"desktop": {}, "phone": {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}}


class Operator:
    def __init__(self, page, touch, folder, size_m):
        """`size_m` is that of the picture on the map."""
        self.page, self._touch, self._folder, self.size_m = page, touch, folder, size_m

    def pixel(self, x, y):
        plan = self.page.locator("#setup-map .leaflet-image-layer").last.bounding_box()
        return plan["x"] + plan["width"] * x / self.size_m[0], plan["y"] + plan["height"] * (1 - y / self.size_m[1])

    def tap(self, *places):
        for place in places:
            (self.page.touchscreen.tap if self._touch else self.page.mouse.click)(*self.pixel(*place))

    def press(self, name, role="button"):
        self.page.locator("#setup").get_by_role(role, name=name, exact=True).click()

    def fill(self, label, text):
        self.page.locator("#setup").get_by_label(label).fill(text)

    def sees(self, text, where="#setup"):
        from playwright.sync_api import expect

        expect(self.page.locator(where)).to_contain_text(text)

    def photograph(self, name):
        wait_for(lambda: self.page.evaluate("() => [...document.images].every((image) => image.complete)"))
        self.page.screenshot(path=self._folder / f"{name}.png")
