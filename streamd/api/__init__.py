"""`streamd.read` and `streamd.replay`: the code of `clean` and `replay`, with frames in and out."""
