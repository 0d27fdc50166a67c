"""One module for each command. Each imports the numerical packages only when it runs."""
