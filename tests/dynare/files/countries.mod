@#define countries = 2
@#include "parts/countries.inc"
