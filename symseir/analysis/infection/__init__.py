"""Which compartments are infected, the disease-free state, and the linearisation there.

Names play no part. Take this model, with N = S + E + I + R:

    -> S   : mu*N
    S -> E : beta*(1 - cos(t))*S*I/N if N > 1 else 0
    E -> I : sigma*E
    I -> R : gamma*I
    -> B   : xi*I
    B ->   : delta*B        (and deaths from S, E, I and R)

1. generic_rates rewrites the rates so that no branch and no moment hides a term. The rate of S -> E becomes a
   positive constant times beta*S*I/N, although the real rate is zero at t = 0 and in a small population.
2. drivers finds what each flow needs. E -> I runs when only E is occupied, so it is spontaneous. S -> E is zero
   when only S is occupied, and runs once I is added, so I drives it. I also drives -> B. Everyone drives -> S.
3. cycles draws an arrow along each spontaneous flow (E to I, I to R), and from each driver to the target of
   its flow (I to E, I to B, everyone to S). There are two cycles. One is E, I, which passes through a contact that
   moves a host. The other is S alone, which only grows. The first is the stronger evidence, so it is the infection.
4. infected_set takes that cycle, and whatever leads to it: E and I. B and R lead nowhere, so they are not
   infected. The one flow from an uninfected compartment into these, S -> E, is the new infection.
5. susceptible_origins counts those who start in E or I as members of S, and disease_free_state finds where the
   model settles from there. From here on the real rates are used, at the start time.
6. linearisation takes F and V at that state, and R0 from them. Here R0 is 0, because 1 - cos(0) is 0.
7. confirmation uses none of steps 1 to 3. It puts a small seed into each empty compartment of the whole model,
   and compares what happens with what F and V predict.
"""
