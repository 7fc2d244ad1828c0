"""Running trainings on devices: one or several, in one process or many."""
