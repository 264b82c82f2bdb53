"""The predicted error of a result, what it is compared with, and its report."""
