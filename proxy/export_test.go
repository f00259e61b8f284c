package proxy

// RestTime lets tests aim at the moment when a leg is parked.
const RestTime = restTime
