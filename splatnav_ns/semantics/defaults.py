"""Settings that the library, the commands and the training method share. Importing this costs nothing."""

DEFAULT_MODEL = "ViT-B-32:laion2b_s34b_b79k"
DEMO_MODEL = "splatnav-demo"
"""The tiny bundled model. It is never chosen unless it is named."""
DEMO_MODEL_SCOPE = "knows only the demo room's keyboard, beach ball, phone book and microwave"
CROP_SIZES = (0.4, 0.2)
"""The sides of the crops, as shares of an image's shorter side."""
CODE_LENGTH = 64
MAX_VIEWS = 200
MIN_SCORE = 0.55
"""The least relevancy that counts as a match."""
