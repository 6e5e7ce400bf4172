"""The comparisons of Bogdan's INSTRUMENTAL paper, on a folder of notes."""
