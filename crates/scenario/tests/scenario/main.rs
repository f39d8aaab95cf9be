mod bounds;
mod monte_carlo;
mod sharing;
