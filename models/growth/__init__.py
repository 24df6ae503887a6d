"""Children's BMI-for-age: the WHO, IOTF and CDC references, and conversion between them."""
