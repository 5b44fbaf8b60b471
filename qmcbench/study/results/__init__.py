"""From measurements to tables and fitted rates, and the folder that stores them."""
