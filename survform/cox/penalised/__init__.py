"""Cox models with pspline(), ridge() and frailty() terms."""
