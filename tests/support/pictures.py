"""Plans as pictures. Places are metres from the top left."""

SCALE = 20
ROOMS = (6, 5), (13, 5), (21, 5), (12, 10), (8, 14), (20, 14)
"""The fourth is the corridor."""
DOORS = (7, 9), (14, 9), (21, 9), (6, 11.5), (20, 11.5)
WALLS = [(3, y, 24, y) for y in (3, 9, 11.5, 17)] + [(x, 3, x, 17) for x in (3, 24)]
WALLS += [(10, 3, 10, 9), (17, 3, 17, 9), (14, 11.5, 14, 17)]
SIZE_M = 27, 20


def escape_plan(hollow=False, framed=False, doors=DOORS, partitions="black"):
    from PIL import Image, ImageDraw, ImageFont

    picture = Image.new("RGB", [SCALE * side for side in SIZE_M], "white")
    draw = ImageDraw.Draw(picture)

    def pixels(*metres):
        return [round(SCALE * value) for value in metres]

    draw.rectangle(pixels(3, 9, 24, 11.5), "#c8ecc8")
    for half, colour in [(0.1, "black"), (0.05, "white")][: 1 + hollow]:
        for x0, y0, x1, y1 in WALLS:
            is_outer = y0 == y1 in (3, 17) or x0 == x1 in (3, 24)
            box = pixels(x0 - half, y0 - half, x1 + half, y1 + half)
            draw.rectangle(box, colour if is_outer or colour == "white" else partitions)
    for x, y in doors:
        draw.rectangle(pixels(x - 0.5, y - 0.1, x + 0.5, y + 0.1), "white")
        draw.line(pixels(x - 0.5, y - 0.1, x - 0.5, y - 1), "black")
        draw.arc(pixels(x - 1.5, y - 1, x + 0.5, y + 1), 270, 360, "black")
    draw.line(pixels(4, 10.2, 23, 10.2), "#008a45", 4)
    draw.rectangle(pixels(11, 8.6, 11.8, 9.4), "#d01020")
    draw.ellipse(pixels(16, 10.4, 16.8, 11.2), "#0050a0")
    draw.rectangle(pixels(4, 3.6, 5.8, 4.5), None, "black")
    for place, text in [*zip(ROOMS[:3], ("Meeting", "Kitchen", "Studio"), strict=True), ((3, 0.9), "Escape plan")]:
        draw.text(pixels(*place), text, "black", ImageFont.load_default(14))
    for line in [(3, 2.1, 24, 2.1), (3, 1.9, 3, 3), (24, 1.9, 24, 3)]:
        draw.line(pixels(*line), "black")
    if framed:
        draw.rectangle(pixels(0.4, 0.4, 26.6, 19.6), None, "black", 2)
    return picture


def visitors_map(walkway):
    """Five pixels a metre: two rows of shops, and a mall that is open at both ends."""
    from PIL import Image, ImageDraw

    picture = Image.new("RGB", (450, 250), "white")
    draw = ImageDraw.Draw(picture)
    draw.rectangle((50, 50, 400, 200), walkway)
    for number in range(14):
        left, top = 50 + 50 * (number % 7), 50 + 90 * (number // 7)
        draw.rectangle((left, top, left + 50, top + 60), ("#f4c7c3", "#c6dafc", "#b7e1cd")[number % 3], "white")
        draw.text((left + 6, top + 24), f"Shop {number}", "black")
    return picture
