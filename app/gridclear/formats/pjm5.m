function mpc = pjm5
% The PJM 5-bus system of F. Li and R. Bo, "Small Test Systems for Power System Economic Studies"
% (2010), with the line ratings that PGLib-OPF gives it (CC BY 4.0).
mpc.version = '2';
mpc.baseMVA = 100;

% bus, type, load MW and MVAr, shunt MW and MVAr, area, -, -, kV, -, highest and lowest voltage
mpc.bus = [
    1  2    0    0     0  0  1  1  0  230  1  1.1  0.9
    2  1  300   98.61  0  0  1  1  0  230  1  1.1  0.9
    3  2  300   98.61  0  0  1  1  0  230  1  1.1  0.9
    4  3  400  131.47  0  0  1  1  0  230  1  1.1  0.9
    5  2    0    0     0  0  1  1  0  230  1  1.1  0.9
];

% bus, -, -, max MVAr, min MVAr, voltage, -, status, max MW, min MW
mpc.gen = [
    1  0  0     30     -30  1  100  1   40  0
    1  0  0  127.5  -127.5  1  100  1  170  0
    3  0  0    390    -390  1  100  1  520  0
    4  0  0    150    -150  1  100  1  200  0
    5  0  0    450    -450  1  100  1  600  0
];

% polynomial, -, -, two terms, $/MWh, $/h
mpc.gencost = [
    2  0  0  2  14  0
    2  0  0  2  15  0
    2  0  0  2  30  0
    2  0  0  2  40  0
    2  0  0  2  10  0
];

% from, to, r, x, b, rating MW, -, -, tap, shift, status
mpc.branch = [
    1  2  0.00281  0.0281  0.00712  400  0  0  0  0  1
    1  4  0.00304  0.0304  0.00658  426  0  0  0  0  1
    1  5  0.00064  0.0064  0.03126  426  0  0  0  0  1
    2  3  0.00108  0.0108  0.01852  426  0  0  0  0  1
    3  4  0.00297  0.0297  0.00674  426  0  0  0  0  1
    4  5  0.00297  0.0297  0.00674  240  0  0  0  0  1
];
