On Linux 7.3, no module has been measured with this version.
