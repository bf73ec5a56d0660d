% Two ordinary machines and a load on a ring of three buses. Both can be given a gain.

%      bus  volts angle  p_gen q_gen p_load q_load g b type
bus = [ 1   1.03  0      1.5   0     0      0      0 0 2;
        2   1.03  0      0     0     0      0      0 0 1;
        3   1.00  0      0     0     4.5    1.0    0 0 3];

%       from to  r     x     charging tap phase
line = [1    2   0.01  0.20  0        0   0
        1    3   0.01  0.10  0        0   0
        2    3   0.005 0.05  0        0   0];

%  no. bus mva  xl ra xd  x'd x"d T'd0 T"d0 xq  x'q x"q T'q0 T"q0 H  d
mac_con = [ ...
   1   1   200  0  0  1.8 0.3 0   6    0    1.7 0.3 0   0.8  0    4  0;
   2   2   500  0  0  1.9 0.3 0   7    0    1.8 0.3 0   1.0  0    5  0];
