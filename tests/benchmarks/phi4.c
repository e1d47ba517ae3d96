/* The loop of csqlib/_stencil.py on a periodic lattice. With one band it is the plain loop. */
#include <string.h>

static inline void band(double *restrict out, const double *restrict here, long cells, long width,
                        double own, double hop, double quartic) {
    for (long x = 0; x < cells; x++) {
        double phi = here[x];
        double neighbours = (here[x - 1] + here[x + 1]) - (here[x - width] + here[x + width]);
        out[x] = phi * (own - quartic * phi * phi) + (hop * neighbours - out[x]);
    }
}

void verlet(double *first, double *second, long size, long width, long steps, long rows,
            long deepest, double own, double hop, double quartic) {
    double *fields[2] = {first, second};
    long bands = (size + rows - 1) / rows;
    for (long done = 0; done < steps; done += deepest) {
        long depth = steps - done < deepest ? steps - done : deepest;
        for (long front = 0; front < bands + 2 * depth; front++) {
            long step = front < bands ? 0 : (front - bands) / 2 + 1;
            for (; step < depth && 2 * step <= front; step++) {
                long top = (front - step) % bands * rows;
                long bottom = top + rows < size ? top + rows : size;
                double *now = fields[(done + step) & 1], *old = fields[(done + step + 1) & 1];
                band(old + top * width, now + top * width, (bottom - top - 1) * width + size, width,
                     own, hop, quartic);
                for (double *row = old + top * width; row < old + bottom * width; row += width) {
                    row[-1] = row[size - 1];
                    row[size] = row[0];
                }
                if (top == 0) memcpy(old + size * width, old, size * sizeof *old);
                if (bottom == size) memcpy(old - width, old + (size - 1) * width, size * sizeof *old);
            }
        }
    }
}
