"""Problems compiled to native code: structure, then kernels, then the disk cache."""
