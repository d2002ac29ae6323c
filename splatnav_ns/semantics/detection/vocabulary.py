"""What people call the things that common detectors know, and what else a building holds.

A sentence encoder puts "wheelchair" nearer to "chair" than it puts "somewhere to sit", so no threshold on a class's
bare name tells a paraphrase from a neighbour. Each class therefore has more wordings to be near, and the neighbours
have their own.
"""


def _split(text: str) -> tuple[str, ...]:
    return tuple(" ".join(words.split()) for words in text.split(","))


_SIT = "seat, somewhere to sit, something to sit on, furniture"
_DRINK = "something to drink from"
_EAT = "food, something to eat"
_FRUIT = f"fruit, {_EAT}"
_CUTLERY = "cutlery, silverware"
_COOK = "somewhere to cook, something to heat food"

WORDINGS = {
    name: _split(wordings)
    for name, wordings in {
        "airplane": "plane, aeroplane, aircraft",
        "apple": _FRUIT,
        "backpack": "rucksack, knapsack, school bag, bag",
        "banana": _FRUIT,
        "bed": "double bed, single bed, somewhere to sleep, somewhere to lie down, furniture",
        "bench": _SIT,
        "bicycle": "bike",
        "book": "magazine, something to read",
        "bottle": "flask, water bottle, wine bottle, something to drink",
        "bowl": "dish, fruit bowl",
        "cake": _EAT,
        "car": "automobile, vehicle",
        "cell phone": "phone, mobile phone, smartphone",
        "chair": f"armchair, recliner, office chair, dining chair, {_SIT}",
        "clock": "wall clock, something that tells the time",
        "couch": f"sofa, settee, loveseat, somewhere to lie down, somewhere to relax, {_SIT}",
        "cup": f"mug, coffee cup, coffee mug, teacup, {_DRINK}",
        "dining table": "table, kitchen table, dinner table, somewhere to eat, furniture",
        "donut": f"doughnut, {_EAT}",
        "fork": _CUTLERY,
        "hair drier": "hair dryer, hairdryer",
        "handbag": "purse, bag",
        "keyboard": "computer keyboard, something to type on",
        "knife": f"something to cut with, {_CUTLERY}",
        "laptop": "computer, notebook computer",
        "microwave": "microwave oven, something to heat food",
        "motorcycle": "motorbike, vehicle",
        "mouse": "computer mouse",
        "orange": _FRUIT,
        "oven": f"stove, cooker, hob, somewhere to bake, {_COOK}",
        "person": "people, human, somebody, someone",
        "pizza": _EAT,
        "potted plant": "plant, houseplant, house plant, indoor plant, pot plant, greenery, something to water",
        "refrigerator": "fridge, freezer, somewhere to keep food cold",
        "remote": "remote control",
        "sandwich": _EAT,
        "scissors": "something to cut with",
        "sink": "basin, washbasin, kitchen sink, somewhere to wash my hands, somewhere to wash up, water tap",
        "spoon": _CUTLERY,
        "sports ball": "ball, football",
        "suitcase": "luggage, baggage",
        "teddy bear": "teddy, stuffed animal, soft toy",
        "toilet": "loo, lavatory, wc",
        "truck": "lorry, vehicle",
        "tv": "television, telly, monitor, screen, flat screen, something to watch",
        "vase": "flower vase, something to put flowers in",
        "wine glass": f"glass, {_DRINK}",
    }.items()
}
"""For COCO's classes. Any other class is known by its own name."""

ONLY_TO_THE_LETTER = _split(
    """bag, ball, dish, flask, glass, hob, knapsack, loo, loveseat, rucksack, screen, seat, settee, telly, wc"""
)
"""Wordings so broad that a "car seat" would pass for one, or so rare that an encoder takes any strange word for one."""

OTHER_THINGS = _split(
    """air conditioner, aquarium, balcony, basket, bathtub, bidet, bin, blanket, blinds, bookshelf, box, broom, bucket,
    cabinet, cable, camera, candle, carpet, ceiling, charger, chest of drawers, coat, coffee machine, coffee table,
    counter, crib, cupboard, curtain, cushion, desk, dishwasher, door, dryer, elevator, fan, fire extinguisher,
    fireplace, floor, flowers, frying pan, garden, guitar, hammock, headphones, heater, iron, jar, kettle, keys,
    kitchen, ladder, lamp, light switch, mailbox, mirror, nightstand, painting, paper, pen, piano, pillow, plate, pool
    table, poster, pot, printer, projector, radiator, radio, router, rug, safe, sculpture, shelf, shoes, shower, soap,
    socket, speaker, stairs, stool, stroller, tablecloth, tablet, tent, toilet paper, toolbox, towel, toy, tray,
    treadmill, tree, trolley, vacuum cleaner, wall, wallet, wardrobe, washing machine, watch, wheelchair, whiteboard,
    window"""
)
"""A phrase that is nearer to one of these than to a class does not mean that class."""

QUALITIES = _split(
    """big, large, small, little, tall, short, long, low, high, round, square, old, new, empty, full, dark, light,
    black, white, grey, gray, red, orange, yellow, green, blue, purple, pink, brown, beige, silver, golden, wooden,
    metal, glass, plastic, leather, comfortable, comfy"""
)
"""Adjectives that leave a thing what it is. A detector does not judge them."""
