"""A meter's series as streamd understands it, with its gaps mended."""
