# Four signed routers. r1 reaches r4 through r2, or through r3 when that fails.
routers: r1 r2 r3 r4
areas:
  0: {signed: true}
links:
  - r1 r2
  - r2 r4
  - {ends: r1 r3, cost: 20}
  - {ends: r3 r4, cost: 20}
