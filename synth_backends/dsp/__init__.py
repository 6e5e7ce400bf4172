"""Compiled signal blocks. Each works on 16 lanes at once: voices in play, candidates in search."""
