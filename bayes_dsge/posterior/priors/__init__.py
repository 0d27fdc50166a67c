"""Prior families, stated by mean and standard deviation, and the transforms onto their bounds."""
