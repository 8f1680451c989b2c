"""The evaluation of the mT-Share paper (its figures 6 to 16), repeated on any cities and trips."""
