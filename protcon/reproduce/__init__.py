"""The simulation section of Maity and Tsiotras's paper, run again and checked."""
