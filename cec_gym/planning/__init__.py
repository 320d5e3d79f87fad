"""What `cec solve` advises: searches over shares and models, and the trials that judge them."""
