"""Ways to hold a Hessian, and the quadratic model that each gives."""
