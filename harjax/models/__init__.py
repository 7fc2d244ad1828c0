"""One architecture a file.

Each is called as `module(x, train=...)` with x as (window, time, channel), and returns its logits
and a dict of named intermediates, whose "embedding" is the last hidden layer.
"""
