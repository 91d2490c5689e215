"""The files of `asktell weights`: finding their keys, truth and predictions, and writing the blend."""
