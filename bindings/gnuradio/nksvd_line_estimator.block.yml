id: nksvd_line_estimator
label: Line Estimator
category: '[nksvd]'
flags: [python]

parameters:
- id: type
  label: Input Type
  dtype: enum
  options: [complex, float]
  option_attributes:
    real: [False, True]
  hide: part
- id: frame
  label: Frame
  dtype: int
  default: '1024'
- id: hop
  label: Hop (0 is a frame)
  dtype: int
  default: '0'
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: band
  label: Band (Hz)
  dtype: real_vector
  default: ()
  hide: part
- id: array
  label: Coordinates (wavelengths)
  dtype: raw
  default: ()
  hide: ${ 'part' if antennas > 1 else 'all' }
- id: options
  label: Options
  dtype: raw
  default: '{}'
  hide: part

inputs:
- domain: stream
  dtype: ${ type }
  multiplicity: ${ antennas }

outputs:
- domain: message
  id: lines
  optional: true

asserts:
- ${ frame > 0 and hop >= 0 and antennas > 0 }

templates:
  imports: import gr_nksvd
  make: gr_nksvd.line_estimator(${frame}, ${hop}, ${sample_rate}, ${antennas}, ${type.real}, ${band}, ${array}, **${options})

documentation: |-
  Finds the sinusoids in each frame: how many, their frequencies off any grid, and their amplitudes.

  Each frame gives one dictionary, with offset, frequency, amplitude, snr_db, noise_std, status, warnings and more.

  Several antennas share their frequencies. With Coordinates, such as [(0, 0), (0.5, 0), (0, 0.5)], lines are directions instead: azimuth_deg and elevation_deg.

  Band is (low, high), or () for all. Options are those of the C interface, such as {'max_lines': 8, 'threads': 1}.

file_format: 1
