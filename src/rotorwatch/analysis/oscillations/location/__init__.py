"""Who drives an oscillation: each unit's torque, field voltage and energy, and the verdict on them."""
