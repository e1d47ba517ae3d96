/* The loop of csqlib/_stencil.py on a periodic lattice. At depth 1 it is the plain loop. */
static inline void row(double *restrict out, const double *here, const double *before,
                       const double *after, long size, double own, double hop, double quartic) {
    for (long x = 0; x < size; x++) {
        double phi = here[x];
        double neighbours = (here[x - 1] + here[x + 1]) - (before[x] + after[x]);
        out[x] = phi * (own - quartic * phi * phi) + (hop * neighbours - out[x]);
    }
    out[-1] = out[size - 1];
    out[size] = out[0];
}

void verlet(double *first, double *second, long size, long width, long steps, long deepest,
            double own, double hop, double quartic) {
    double *fields[2] = {first, second};
    for (long done = 0; done < steps; done += deepest) {
        long depth = steps - done < deepest ? steps - done : deepest;
        for (long front = 0; front < size + 2 * depth; front++) {
            long step = front < size ? 0 : (front - size) / 2 + 1;
            for (; step < depth && 2 * step <= front; step++) {
                long t = front - step < size ? front - step : front - step - size;
                double *now = fields[(done + step) & 1], *old = fields[(done + step + 1) & 1];
                row(old + t * width, now + t * width, now + (t ? t - 1 : size - 1) * width,
                    now + (t < size - 1 ? t + 1 : 0) * width, size, own, hop, quartic);
            }
        }
    }
}
