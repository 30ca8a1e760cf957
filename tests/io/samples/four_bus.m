function mpc = four_bus
% Made up for the tests: buses out of order, loads in kW, both cost models, a DC line.
mpc.version = '2';
mpc.baseMVA = 200/2;
mpc.bus = [
	10	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	4	2	20000	5000	0	0	1	1	0	230	1	1.1	0.9;  % a comment with ] and '
	7	1	90000	30000	1	19	1	1	0	400/sqrt(3)	1	1.1	0.9
	2	1	60000	-2e4	0	0	1	1	0	230	1	1.05	0.95;
];
mpc.gen = [
	10, 0, 0, Inf, -Inf, 1.02, 100, 1, 200, 10;
	4, 60, 0, 50, -50, 1.01, 100, 1, 100, 20;
	4, 0, 0, 50, -50, 1.01, 100, 0, 40, 0;
];
mpc.branch = [
	10	4	0.01	0.08	0.02	150	0	0	0	0	1	-360	360;
	10	7	0.02	0.1	0.02	0	0	0	0.98	0	1	-360	360;
	4	2	0.01	0.09	0	100	0	0	0	2	1	-360	360;
	7	2	0.03	0.2	0	100	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0.02	15	100	9	9	9;
	1	0	0	3	20	400	60	1100	100	2000;
	2	0	0	2	30	5	9	9	9	9;
];
mpc.dcline = [10 2 1 10 9.5 1 2 1 1 0 20 0 0 0 0 0 0.05];
mpc.genfuel = {'coal'; 'ng'; "ng"};
mpc.gen_name = {
	'North % 1'	'ST';
	'O''Hara'	'CT';
	'Spare'	'CT';
};
%{
mpc.baseMVA = 1;
%}
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, ...
    QD] = idx_bus;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;
fixed = 0;
if fixed
    k = find(isinf(mpc.gen(:, 4)) & mpc.gen(:, 9) > 1);
    mpc.gen(k, 10) = mpc.gen(k, 9);
else
    mpc.gen(2:end, 3) = -mpc.gen(2:end, 3)' .^ 2;
end
