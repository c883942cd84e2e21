"""Simulated USRPs, bladeRFs, Limes, HackRFs and RTL-SDRs, each behind a SoapyRemote server."""
