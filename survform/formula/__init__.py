"""From formula text and data to a model frame, by R's grammar and meaning."""
