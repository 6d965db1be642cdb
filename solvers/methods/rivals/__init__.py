"""Methods from the related work of the paper, each written through the public plug-in points."""
