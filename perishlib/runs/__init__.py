"""Reading users' files, running notebooks and batches, and building the book."""
