"""Coupled and stiff problems as a user types them. Each says what its answer is."""

COUPLED = {
    "cross_diffusion": """
# Right: v = cos(pi x) exp(-pi^2 t) and u = -0.5 pi^2 t v. The matrix of diffusivities has no basis of eigenvectors.
domain = { shape = "interval", x = [0, 1] }
time.end = 0.1
species.u.equation = "laplacian(u) + 0.5*laplacian(v)"
species.v = { diffusion = 1, initial = "cos(pi*x)" }
""",
    "drift": """
# Right: cos(2 pi (x - t)) exp(-4e-4 pi^2 t).
domain = { shape = "interval", x = [0, 1], periodic = ["x"] }
time.end = 3
species.u = { equation = "1e-4*laplacian(u) - dx(u)", initial = "cos(2*pi*x)" }
""",
    "keller_segel": """
# Right: u between 0.079 and 1.488, with mass 8.037 (finite volumes).
domain = { shape = "interval", x = [0, 20] }
time.end = 100
species.u = { equation = "div(grad(u) - 4*u/(1 + u^2)*grad(v)) + u*(1 - u)", initial = "1 + 0.1*cos(pi*x/5)" }
species.v = { diffusion = 1, reaction = "u - 0.1*v", initial = 10 }
""",
    "recombination": """
# Right: c(9) = 3.333e-4, from (1 - c)/9 = 1e6 c^2.
domain = { shape = "interval", x = [0, 9] }
time.end = 500
species.c = { diffusion = 1, boundary = { left.value = 1, right.inflow = "-1e6*c^2" } }
""",
    "spinodal": """
# NIST's PFHub benchmark 1b (Jokisaari et al. 2017).
# Right: the integral of energy is 319.04, 209.4 and 129.9 at t = 0, 20 and 100 (our cosine series, 200 and 256 modes).
domain = { shape = "rectangle", x = [0, 200], y = [0, 200] }
time = { end = 100, save_every = 10 }
definitions.energy = "5*(c - 0.3)^2*(0.7 - c)^2 + dot(grad(c), grad(c))"

[species.c]
equation = "5*laplacian(10*(c - 0.3)*(0.7 - c)*(1 - 2*c) - 2*laplacian(c))"
initial = "0.5 + 0.01*(cos(0.105*x)*cos(0.11*y) + (cos(0.13*x)*cos(0.087*y))^2 + cos(0.025*x - 0.15*y)*cos(0.07*x - 0.02*y))"
""",
}

STIFF = {
    "desorption": """
# Gas leaves traps in a metal as it is heated.
# Right: less than 1e-6 of it is left at the end.
domain = { shape = "interval", x = [0, 2e-5] }
time.end = 50
[definitions]
T = "300 + 8*t"
D = "4.1e-7*exp(-0.39/8.617e-5/T)"
r = "D/(1.1e-10^2*6*6.3e28)*c*(8.2e25 - q) - 1e13*exp(-0.87/8.617e-5/T)*q"
[species]
c = { diffusion = "D", reaction = "-r", boundary.all.value = 0 }
q = { reaction = "r", initial = 8.2e25 }
""",
    "fast_bimolecular": """
# Right: masses A = 0.21705, B = 0, R = 0.56591 (finite volumes).
domain = { shape = "interval", x = [-1, 1] }
time.end = 1
parameters.k = 1e6
species.A = { diffusion = 1, reaction = "-k*A*B", initial = "x < 0" }
species.B = { diffusion = 1, reaction = "-k*A*B - 10*R*B", initial = "x > 0" }
species.R = { diffusion = 1, reaction = "k*A*B - 10*R*B" }
""",
    "fast_pair": """
# Right: a = b = 0.5.
domain = { shape = "interval", x = [0, 1], h = 0.25 }
time = { end = 0.2, step = 0.02, scheme = "ars222" }
species.u = { diffusion = 1, initial = "x" }
species.a = { reaction = "1e3*(b - a)", initial = 1, stiff = true }
species.b = { reaction = "1e3*(a - b)", stiff = true }
""",
    "long_rest": """
# Right: cosh(10 (1 - x))/cosh(10).
domain = { shape = "interval", x = [0, 1] }
time.end = 1e5
species.u = { diffusion = 0.01, reaction = "-u", boundary.left.value = 1 }
""",
    "oxygen": """
# Right: close to max(1 - sqrt(10) x, 0)^2.
domain = { shape = "interval", x = [0, 1] }
time.end = 1
species.c = { diffusion = 1, reaction = "-20*c/(1e-4 + c)", boundary.left.value = 1 }
""",
}
