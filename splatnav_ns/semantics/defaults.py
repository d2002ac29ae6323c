"""Settings that the library, the commands and the training method share. Importing this costs nothing."""

DEFAULT_MODEL = "ViT-B-32:laion2b_s34b_b79k"
DEMO_MODEL = "splatnav-demo"
"""The tiny bundled model. It is never chosen unless it is named."""
DEMO_MODEL_SCOPE = "knows only the demo room's keyboard, beach ball, phone book and microwave"
CROP_SIZES = (0.4, 0.2)
"""The sides of the crops, as shares of an image's shorter side."""
CODE_LENGTH = 64
MAX_VIEWS = 200
MAX_CROPS = 2400
"""For a whole map. ViT-B/32 gets through them in under five minutes on two cores."""
MIN_SCORE = 0.55
"""The least score that counts as a match."""

DEFAULT_DETECTOR = "facebook/detr-resnet-50"
DEFAULT_TEXT_MODEL = "sentence-transformers/all-MiniLM-L6-v2"
MULTILINGUAL_TEXT_MODEL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
DETECTOR_VIEWS = 260
DETECTOR_IMAGE_SIDE = 480
"""Pixels along an image's shorter side."""
