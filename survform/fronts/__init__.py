"""R's functions that choose among several kinds of model, and the two that wrap `coxph`."""
