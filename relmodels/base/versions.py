"""The versions of the file formats that this release writes."""

FORMAT = 1  # of problems, designs, answers and checkpoints
