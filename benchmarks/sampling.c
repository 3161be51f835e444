/* Gillespie's direct method for SIR, as one would write it by hand. The generator is xoshiro256+. */
#include <math.h>
#include <stdint.h>

static inline double uniform(uint64_t s[4]) {
    uint64_t result = s[0] + s[3], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
    s[3] = s[3] << 45 | s[3] >> 19;
    return ((int64_t)(result >> 12) + 0.5) * 0x1p-52;
}

/* Writes S, I and R at the end of each run. */
void sample(long runs, double people, double cases, double beta, double gamma, double end, double *out) {
    uint64_t s[4] = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x2545F4914F6CDD1D};
    const double contact = beta / people;
    for (long run = 0; run < runs; run++) {
        double S = people - cases, I = cases, R = 0, t = 0;
        while (I > 0) {
            double infection = contact * S * I, total = infection + gamma * I;
            t -= log(uniform(s)) / total;
            if (t > end) break;
            if (uniform(s) * total < infection) S--, I++;
            else I--, R++;
        }
        *out++ = S, *out++ = I, *out++ = R;
    }
}
