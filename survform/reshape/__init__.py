"""From one row for each subject to start/stop data: `survSplit` and `tmerge`."""
