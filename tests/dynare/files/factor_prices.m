function [ratio, wage] = factor_prices(alpha, beta, delta)
rent = 1/beta - 1 + delta;
ratio = (alpha/rent)^(1/(1 - alpha));
wage = (1 - alpha)*ratio^alpha;
end
