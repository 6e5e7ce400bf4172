"""How the scripts that train the note finder and the separator begin."""

import argparse
from pathlib import Path

import torch


def set_up(usage: str, weights: Path) -> tuple[Path, Path]:
    """The material's folder and the file to write, from the command line. Seeds torch too."""
    parser = argparse.ArgumentParser(usage=usage)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=weights)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    args.folder.mkdir(parents=True, exist_ok=True)
    return args.folder, args.out
