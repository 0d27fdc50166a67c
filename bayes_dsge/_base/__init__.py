"""What every package uses: errors, status values, config sections, files and optional packages."""
