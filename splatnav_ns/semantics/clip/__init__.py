"""The open vocabulary: CLIP features as short codes on the Gaussians."""
