"""What is known of CUTEst's problems without any of their code, for those who run them and those who read results."""
