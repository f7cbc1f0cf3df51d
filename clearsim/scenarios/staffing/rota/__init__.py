"""Makes the rota: assigns named people to a staffing plan's shifts, date by date."""
