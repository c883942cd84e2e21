"""The ADALM-Pluto, through pyadi-iio and libiio."""
