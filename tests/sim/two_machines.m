% A 200 MVA machine that feeds a very large one through two lossless lines.
% Both keep a constant voltage behind x'd, since xq = x'd and their time constants are very long,
% so the textbook's closed forms for one machine on an infinite bus apply.
disp('Two machines; 100% [lossless')

%      bus  volts angle  p_gen q_gen p_load q_load g b type
bus = [ 101  1.05  0      1.6   0     0      0      0 0 2;
        7    1.00  0      0     0     0.5    0      0 0 1];

%       from to  r  x    charging tap phase
line = [101  7   0  0.4  0        0   0
        7    101 0  0.4  0        0   0];

%  no. bus mva  xl ra xd  x'd x"d T'd0 T"d0
%                     xq  x'q x"q T'q0 T"q0 H  d
mac_con = [ ...
   1  101  200  0  0  1.2 0.3 0   1e6  0 ...
                      0.3 0.5 0   1e6  0    4    0;   % the machine under study
   5  7    1e6  0  0  1.2 0.3 0   1e6  0 ...
                      0.3 0.5 0   1e6  0    1000 0];
