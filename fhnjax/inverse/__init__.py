"""From a wanted result back to the numbers that give it: thresholds, fits and estimates."""
