"""What is built on the methods: the comparison, the board, the course, the timings and the command line."""

import hydro_gym_names

hydro_gym_names.give_way(__name__)
