/* The loop of csqlib/_stencil.py on a periodic lattice, for a C compiler. */
static void step(double *restrict now, double *restrict old, long size, long width, double own,
                 double hop, double quartic) {
    for (long x = 1; x <= size; x++) {
        now[x] = now[size * width + x];
        now[(size + 1) * width + x] = now[width + x];
    }
    for (long t = 1; t <= size; t++) {
        now[t * width] = now[t * width + size];
        now[t * width + size + 1] = now[t * width + 1];
    }
    for (long i = width; i < (size + 1) * width; i++) {
        double phi = now[i];
        double neighbours = (now[i - 1] + now[i + 1]) - (now[i - width] + now[i + width]);
        old[i] = phi * (own - quartic * phi * phi) + (hop * neighbours - old[i]);
    }
}

void verlet(double *now, double *old, long size, long width, long steps, double own, double hop,
            double quartic) {
    for (long n = 0; n < steps; n++) {
        step(now, old, size, width, own, hop, quartic);
        double *newest = old;
        old = now;
        now = newest;
    }
}
