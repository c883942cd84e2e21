"""USRPs, bladeRFs, Limes, HackRFs and RTL-SDRs, through the C API of SoapySDR."""
