"""What `rotorwatch demo` starts and keeps: the service, the gains and the browser."""
