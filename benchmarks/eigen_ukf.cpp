// The tracker's single CTRV filter with fixed-size Eigen types, as the C++ peer of the numba kernel.
// It uses the same sigma points, series and Joseph update, and allocates nothing.
#include <Eigen/Dense>
#include <cmath>

namespace {

using State = Eigen::Matrix<double, 5, 1>;
using Square = Eigen::Matrix<double, 5, 5>;
template <int Rows>
using Points = Eigen::Matrix<double, Rows, 17, Eigen::RowMajor>;  // the centre is the last
using Row = Eigen::Array<double, 1, 17>;

struct Filter {
  double spread, along, across, spin;
  Eigen::Matrix<double, 17, 1> weights;
  State mean;
  Square covariance;
  Points<5> points;
};

void turn(const Row& angle, Row& cosine, Row& sinc) {
  if (angle.abs().maxCoeff() < 0.25) {
    const Row a = angle.square();
    cosine = 1 + a * (-1. / 2 + a * (1. / 24 + a * (-1. / 720 + a * (1. / 40320 + a * (-1. / 3628800 + a * (1. / 479001600))))));
    sinc = 1 + a * (-1. / 6 + a * (1. / 120 + a * (-1. / 5040 + a * (1. / 362880 - a * (1. / 39916800)))));
  } else {
    cosine = angle.cos();
    sinc = (angle == 0).select(1.0, angle.sin() / angle);
  }
}

template <int Rows>
Eigen::Matrix<double, Rows, 1> centre(Points<Rows>& points, double weight) {
  const Eigen::Matrix<double, Rows, 1> middle = points.col(16);
  const Eigen::Matrix<double, Rows, 1> mean = middle + weight * (points.colwise() - middle).rowwise().sum();
  points.colwise() -= mean;
  return mean;
}

void predict(Filter& f, double dt) {
  const Eigen::Vector2d velocity = f.mean.segment<2>(2);
  const Eigen::Matrix2d blur = f.covariance.block<2, 2>(2, 2), moment = velocity * velocity.transpose() + blur;
  const double unknown = blur.trace() / moment.trace(), keep = std::exp(-unknown * unknown * dt / 0.5);
  const double scale = 0.05 / std::min(dt + 1e-12, 0.05);
  const Eigen::Matrix2d push = scale * (f.across * Eigen::Matrix2d::Identity() + (f.along - f.across) / moment.trace() * moment);

  Points<8> p = Points<8>::Zero();
  p.block<5, 5>(0, 0) = f.spread * Square(f.covariance.llt().matrixL());
  p.block<2, 2>(5, 5) = f.spread * Eigen::Matrix2d(push.llt().matrixL());
  p(7, 7) = f.spread * std::sqrt(scale * f.spin);
  p.block<8, 8>(0, 8) = -p.block<8, 8>(0, 0);

  const Row vx = p.row(2).array() + f.mean(2), vy = p.row(3).array() + f.mean(3), rate = p.row(4).array() + f.mean(4);
  const Row px = p.row(5).array() * dt, py = p.row(6).array() * dt, spin = p.row(7).array() * dt;
  const Row half = 0.5 * dt * rate, angle = 2 * half + 0.5 * dt * spin;
  Row cosine, sinc;
  turn(half, cosine, sinc);
  f.points.row(0) = p.row(0).array() + f.mean(0) + dt * (sinc * (vx * cosine - vy * sinc * half) + 0.5 * px);
  f.points.row(1) = p.row(1).array() + f.mean(1) + dt * (sinc * (vy * cosine + vx * sinc * half) + 0.5 * py);
  turn(angle, cosine, sinc);
  f.points.row(2) = (vx + px) * cosine - (vy + py) * sinc * angle;
  f.points.row(3) = (vy + py) * cosine + (vx + px) * sinc * angle;
  f.points.row(4) = rate * keep + spin;
  f.mean = centre<5>(f.points, f.weights(0));
}

template <int M>
double correct(Filter& f, const Points<M>& seen, const Eigen::Matrix<double, M, 1>& innovation, const double* noise) {
  const Eigen::Matrix<double, M, M> R = Eigen::Map<const Eigen::Matrix3d>(noise).topLeftCorner<M, M>();
  const Points<M> weighted = seen * f.weights.asDiagonal();
  const Eigen::Matrix<double, M, M> inverse = (weighted.lazyProduct(seen.transpose()) + R).eval().inverse();
  const Eigen::Matrix<double, 5, M> gain = f.points.lazyProduct(weighted.transpose()).eval() * inverse;
  const Points<5> residuals = f.points - gain.lazyProduct(seen), scaled = residuals * f.weights.asDiagonal();
  f.mean += gain * innovation;
  f.covariance = scaled.lazyProduct(residuals.transpose()) + gain * R * gain.transpose();
  return innovation.dot(inverse * innovation);
}

double update_radar(Filter& f, const double* row) {
  const Points<5> state = f.points.colwise() + f.mean;
  const Row x = state.row(0).array() - row[13], y = state.row(1).array() - row[14];
  const Row range = (x * x + y * y).sqrt(), cross = x(16) * y - y(16) * x, dot = x(16) * x + y(16) * y;
  Points<3> seen;
  seen.row(0) = range;
  seen.row(2) = (x * state.row(2).array() + y * state.row(3).array()) / range;
  if ((cross.abs() < 0.1 * dot).all()) {
    const Row t = cross / dot, a = t * t;
    seen.row(1) = t * (1 + a * (-1. / 3 + a * (1. / 5 + a * (-1. / 7 + a * (1. / 9 + a * (a * (1. / 13) - 1. / 11))))));
  } else {
    for (int k = 0; k < 17; ++k) seen(1, k) = std::atan2(cross(k), dot(k));
  }
  Eigen::Vector3d innovation = Eigen::Map<const Eigen::Vector3d>(row + 1) - centre<3>(seen, f.weights(0));
  innovation(1) -= std::atan2(y(16), x(16));
  innovation(1) -= 2 * M_PI * std::floor(innovation(1) / (2 * M_PI) + 0.5);
  return correct<3>(f, seen, innovation, row + 4);
}

}  // namespace

// The arrays are laid out as ukf_estimator/models/layout.py says.
extern "C" void run(const double* constants, const double* belief, long count, const double* gaps, const double* rows, double* out) {
  Filter f{constants[0], constants[3], constants[4], constants[5], {}, State(belief + 1), Square(belief + 6), {}};
  f.weights.setConstant(constants[2]);
  f.weights(16) = constants[1];
  for (long k = 0; k < count; ++k, rows += 15, out += 33) {
    predict(f, gaps[k]);
    if (rows[0] == 0) {
      out[30] = correct<2>(f, f.points.topRows<2>(), Eigen::Vector2d(rows + 1) - f.mean.head<2>(), rows + 4);
    } else {
      out[30] = update_radar(f, rows);
    }
    Eigen::Map<State>{out} = f.mean;
    Eigen::Map<Square>{out + 5} = f.covariance;
  }
}
