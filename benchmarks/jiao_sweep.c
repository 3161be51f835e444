/* The jiao sweep by RK4, vectorised by hand. WIDTH runs stay in registers from the first step to the last. */
#include <string.h>

typedef double lanes __attribute__((vector_size(8 * WIDTH)));

#define SLOPES(dS, dE, dI, dR, S, E, I, R)            \
    infection = contact * (S) * ((I) + theta2 * (E)); \
    dS = births - mu * (S) - infection;               \
    dE = infection - leaving_E * (E);                 \
    dI = delta * (E) - leaving_I * (I);               \
    dR = recovery * (I) - mu * (R);

/* p is Lambda, beta, theta1, theta2, theta3, mu, delta, gamma, sigma. count is a multiple of WIDTH.
   final receives S, E, I and R, count of each. */
void sweep(const double *start, const double *p, const double *betas, long count, long steps, double h, double *final) {
    const double births = p[0], theta2 = p[3], mu = p[5], delta = p[6];
    const double leaving_E = delta + mu, leaving_I = p[7] + p[8] + mu, recovery = p[7] + p[4] * p[8];
    const double half = h / 2, sixth = h / 6;
    for (long first = 0; first < count; first += WIDTH) {
        lanes contact, infection, S1, E1, I1, R1, S2, E2, I2, R2, S3, E3, I3, R3, S4, E4, I4, R4, zero = {0};
        lanes S = zero + start[0], E = zero + start[1], I = zero + start[2], R = zero + start[3];
        memcpy(&contact, betas + first, sizeof contact);
        contact *= 1 - p[2];
        for (long n = 0; n < steps; n++) {
            SLOPES(S1, E1, I1, R1, S, E, I, R)
            SLOPES(S2, E2, I2, R2, S + half * S1, E + half * E1, I + half * I1, R + half * R1)
            SLOPES(S3, E3, I3, R3, S + half * S2, E + half * E2, I + half * I2, R + half * R2)
            SLOPES(S4, E4, I4, R4, S + h * S3, E + h * E3, I + h * I3, R + h * R3)
            S += sixth * (S1 + S4 + 2 * (S2 + S3));
            E += sixth * (E1 + E4 + 2 * (E2 + E3));
            I += sixth * (I1 + I4 + 2 * (I2 + I3));
            R += sixth * (R1 + R4 + 2 * (R2 + R3));
        }
        memcpy(final + first, &S, sizeof S);
        memcpy(final + count + first, &E, sizeof E);
        memcpy(final + 2 * count + first, &I, sizeof I);
        memcpy(final + 3 * count + first, &R, sizeof R);
    }
}
