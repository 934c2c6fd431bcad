"""Plants and sensors as an estimator sees them."""
