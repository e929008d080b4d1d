"""Ways to discretise the physics in space, behind one interface."""
