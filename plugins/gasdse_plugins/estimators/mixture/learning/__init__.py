"""What is learnt of the sensors and the loads, beside the state."""
