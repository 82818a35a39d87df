"""Write the sample files again."""

from perishlib.fitting.samples import FOLDER, GENERATORS

if __name__ == "__main__":
    for name, generate in GENERATORS.items():
        (FOLDER / name).write_text(generate(), encoding="utf-8", newline="\n")
