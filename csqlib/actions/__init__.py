"""Actions: contours, boundaries, states and fields become a kernel, a source and a potential."""
