"""A fast path for every format, which knows none of them.

One meter's messages differ only in their numbers. A kernel cuts those out (`skeletons`). For a
skeleton that keeps coming, the general reader is tried with each number changed, which shows what
it stands for (`learning`). From then on, such messages are read by arithmetic alone (`reader`).
"""
