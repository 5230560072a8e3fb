"""The steps that every fit goes through, and a folder for the equations of each model."""
